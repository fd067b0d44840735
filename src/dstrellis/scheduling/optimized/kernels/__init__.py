"""Compiled loops that change a schedule: the moves of the polish, and the directions of the CNOTs."""
