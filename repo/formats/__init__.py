"""Whole objects as documents."""
