"""The SOAP callback and forward services."""

from repo.soap import spyne_support as spyne_support  # before anything imports spyne
