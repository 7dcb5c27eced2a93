"""Datasets in, files out."""

from aisac.exports.formats import export

__all__ = ["export"]
