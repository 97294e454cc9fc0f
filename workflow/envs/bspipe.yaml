# The libraries of every step, for --software-deployment-method conda. The steps' own code is the workflow's.
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - charset-normalizer >=3.3
  - holidays >=0.100
  - jinja2 >=3.1
  - matplotlib-base >=3.9
  - numba >=0.61
  - numpy >=2.0
  - openpyxl >=3.1
  - pandas >=2.2.2
  - platformdirs >=4
  - pyarrow >=17
  - pyyaml >=6
  - scipy >=1.13
