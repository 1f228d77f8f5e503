"""IIIF: the Image API and the Presentation API, both at version 3.0."""
