"""The microservices and functions that need no grid."""

from gridstore.rules.microservices import key_values, lists, maths, strings, time, workflow

MODULES = (workflow, strings, lists, maths, key_values, time)
