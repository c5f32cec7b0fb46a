"""Registers, which list the organisation that holds each code."""
