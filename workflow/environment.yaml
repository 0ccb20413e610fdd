# What the rules need, for `--software-deployment-method conda`. hivflow's own code comes from the
# installation that starts the run. A test holds this list to the one in pyproject.toml.
channels: [conda-forge]
dependencies:
  - python >=3.11,<3.15  # h5py has no wheel for 3.15
  - pip
  - pip:
      - arviz-stats>=0.5
      - click>=8.2
      - emcee>=3.1.5,<3.2
      - filelock>=3.30
      - grimp>=3.1
      - h5netcdf>=1.3
      - h5py>=3.11
      - jinja2>=3.0
      - llvmlite>=0.45,<0.51
      - matplotlib>=3.8.4
      - numpy>=2.0
      - openpyxl>=3.1
      - pillow>=9.2
      - pydantic>=2.12
      - PyYAML>=6.0
      - rich>=10.7
      - ruamel.yaml>=0.17.2
      - SALib>=1.5.1
      - scipy>=1.15
      - snakemake[reports]>=9.22,<10
      - sympy>=1.2
      - threadpoolctl>=3.5
      - typst>=0.14
      - xarray>=2025.9
      - xlrd>=2.0.1
