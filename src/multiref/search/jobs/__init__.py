"""The stages of a search as the workflow's jobs: files in, files out.

Each stage has a module of its own. A job is repeated when any code that it imports changes, so no
stage before `concluding.py` may import from `output/`.
"""
