"""What users stored with release 1212ec9, or wrote against it, works in every later one.

The files in stored/ never change. The scenarios, the two traces, the program and the plug-ins are written by hand or
drawn at random. The release's own code made the rest:

run.json.gz       `edgebed simulate --scenario most-settings.toml --json`
belady.json.gz    `edgebed simulate` of belady, which cannot run beside that scenario's events
sweep.json.gz     `edgebed compare` of lru and knapsack on the synthetic trace, at two capacities and two seeds
journal.sqlite    a testbed started from testbed.toml, after a replay under knapsack
edge-*.json       that testbed's edge: its setup.json, and its Redis keys with their values in base64
lstm.npz.gz       a trained model, saved with its weights rounded and its optimizer zeroed so that it packs small
expected.json     that model's forecast, the traces' checksums and what program.py found
commands.json     every command's flags
routes.json       every service's routes
library.txt       what each module defined at top level, with parameters; `=` marks a default, `*` ends the positional
"""
