"""The work behind the commands, chiefly studies made of several runs.

A study computes and stores results. Its caller writes the report, so nothing here imports `report`.
"""
