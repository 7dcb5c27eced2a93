"""Beams, sensing schedules and flights for UAV integrated sensing and communication."""

import sys

import lazy_loader

from aisac.base import errors, gymnasium_id

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
sys.modules["aisac.errors"] = errors  # where programs find the subclasses of AisacError
gymnasium_id.register_environment()
