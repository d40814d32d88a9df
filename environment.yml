# HOOMD-blue is on conda-forge only. `make setup-hoomd` builds this environment in .conda, and
# installs nsb into it with pip. For a GPU, ask for `hoomd=7.*=*gpu*` and `pytorch-gpu`.
name: nsb
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - hoomd=7.*=*cpu*
  - pytorch-cpu>=2.10
  - pip
