"""Reserving methods: arrays in, frozen results out."""
