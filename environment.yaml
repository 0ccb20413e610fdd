# conda env create --file environment.yaml && conda activate hivflow
name: hivflow
channels: [conda-forge, nodefaults]
dependencies:
  - python >=3.11
  - pip
  - pip:
      - --constraint constraints.txt
      - .[slurm]
