"""The tasks that users run, one per module. The front ends and the Python API all call these."""
