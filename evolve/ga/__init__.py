"""The search engine, which knows nothing about what it searches for.

A search is a sequence of stages (`stage.py`) that the runner (`runner.py`) works through. In each
generation a method (`methods.py`) proposes candidates, an evaluator scores them, and the stage's
stopping rules (`stopping.py`) decide whether to go on. A greater fitness is always better.
The runner keeps a journal of results, a log of generations and each member's ancestry.
"""
