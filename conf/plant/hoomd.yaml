defaults:
  - /engine@_here_: hoomd
