"""A module for each way to show findings, and what several of them share."""
