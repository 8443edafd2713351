# stepturn on CmdStan from conda, which is the fast way on ARM Linux, where httpstan has no wheel.
# From the root of a clone:
#   conda env create --file envs/environment.yaml && conda activate stepturn
#   pip install --constraint envs/requirements.txt .
# With `snakemake --software-deployment-method conda`, the rules take CmdStan and the compiler
# from this environment, and Python from wherever Snakemake runs.
name: stepturn
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11,<3.14
  - cmdstan >=2.35
  - cxx-compiler
  - make
  - pip
