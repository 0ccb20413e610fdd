# What the rules need, for `--software-deployment-method conda`. hivflow's own code comes from the
# installation that starts the run. A test holds this list to the one in pyproject.toml.
channels: [conda-forge, nodefaults]
dependencies:
  - python >=3.11
  - pip
  - pip:
      - arviz-stats>=0.8
      - click>=8.2
      - emcee>=3.1.6
      - filelock>=3.21
      - grimp>=3.9
      - h5netcdf[h5py]>=1.9
      - jinja2>=3.1
      - llvmlite>=0.50
      - matplotlib>=3.11
      - numba>=0.68
      - numpy>=2.4
      - openpyxl>=3.1
      - pillow>=11
      - pydantic>=2.12
      - reportlab>=4.4
      - rich>=13
      - ruamel.yaml>=0.19
      - SALib>=1.6
      - scipy>=1.17
      - snakemake[reports]>=9.27,<10
      - sympy>=1.14
      - threadpoolctl>=3.5
      - xarray>=2026.9
