"""A program that runs the command with spawned workers."""

SPAWNED = """
import multiprocessing, sys
from marcisil.cli import main
from marcisil.formats import batches
multiprocessing.set_start_method("spawn")
batches.BATCH = 1500
main()
"""
