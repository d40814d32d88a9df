defaults:
  - command
  - _self_

run: ???
output: null
overwrite: false

hydra:
  help:
    template: |
      Write a run's policy as policy.onnx, and as policy.py, which needs only NumPy.

        python -m nsb.export run=DIR [KEY=VALUE ...]

        output=DIR       default: the run's export/ folder
        overwrite=true   replace an earlier export
