"""The cost model: the seconds and bytes of each way to solve a problem, before any is tried.

`rates` is the one table of times. Every other module is a model, whose seconds are Σ rate × amount
with amounts that do not depend on the rates. A model reads ``rates.NAME`` each time it runs, and
holds no time of its own. ``python -m bench costs`` relies on both to find the amounts.
"""
