# The conda environment of the `generate` target. The versions are those of requirements.txt.
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - awkward==2.15.1
      - fastjet==3.5.2.0
      - numpy==2.4.6
      - pandas==3.1.2
      - pyarrow==26.0.1
      - pythia8mc==8.317.2
      - scipy==1.17.1
      - snakemake==9.27.2
