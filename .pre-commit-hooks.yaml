- id: rtdsl-fmt
  name: rtdsl fmt
  entry: rtdsl fmt
  language: python
  files: \.rt$
# A changed import can break a model that did not change, so this checks them all.
- id: rtdsl-check
  name: rtdsl check
  entry: rtdsl check --no-data --all
  language: python
  files: \.rt$
  pass_filenames: false
