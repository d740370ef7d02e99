"""Objectives, and the pilots that serve them best."""
