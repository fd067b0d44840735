"""Compiled inner loops. They take plain arrays; the planning is done one level up."""
