# The libraries of every step, for --software-deployment-method conda. The steps' own code is the workflow's.
# Configs, tables and calendars are read before any step starts, so their libraries are not here.
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - jinja2 >=3.1
  - matplotlib-base >=3.9
  - numba >=0.61
  - numpy >=2.0
  - pandas >=2.2.2
  - platformdirs >=4
  - pyarrow >=17
  - pyyaml >=6
  - scipy >=1.13
