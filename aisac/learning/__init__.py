"""Planning a flight as a task for reinforcement learning."""

from aisac.base.gymnasium_id import register_environment

register_environment()
