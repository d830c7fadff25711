"""A program written against release 0.1.0 (commit c434536). It must pass for good, so add to it but change nothing.

It uses only what that release made public, and nothing from `harness/` or the other tests. Run each part in this
folder's parent as `python -m program.PART FOLDER [BOOTSTRAP]`, with the lcdstream under test on `PYTHONPATH`. A part
asserts what it can, and prints one line for each name, flag, route, metric or field that it finds.
"""
