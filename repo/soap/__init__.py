"""Fedora 3's SOAP APIs."""

from repo.soap import spyne_support as spyne_support  # before anything imports spyne
