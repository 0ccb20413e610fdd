# conda env create --file environment.yaml && conda activate hivflow
name: hivflow
channels: [conda-forge]
dependencies:
  - python >=3.11,<3.15  # h5py has no wheel for 3.15
  - pip
  - pip:
      - --constraint constraints.txt
      - .[slurm]
