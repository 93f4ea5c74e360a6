"""Integrators for any system of differential equations."""
