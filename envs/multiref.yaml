# For --software-deployment-method conda. The versions are those of requirements.txt.
# multiref itself is not listed: jobs import it from beside the workflow.
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - aiohttp==3.14.5
      - awkward==2.15.1
      - cattrs==26.2.1
      - charset-normalizer==3.5.3
      - fastjet==3.5.2.0
      - fonttools==4.69.1
      - fsspec==2026.9.0
      - h5py==3.14.0
      - hdf5plugin==7.1.0
      - hep-ml==0.8.0
      - jinja2==3.1.6
      - jsonschema==4.26.0
      - keras==3.16.0
      - loky==3.7.0
      - matplotlib==3.11.2
      - mplhep==1.3.3
      - numpy==2.4.6
      - pandas==3.1.2
      - pyarrow==26.0.1
      - pygments==2.21.0
      - pyyaml==6.0.5
      - referencing==0.37.0
      - requests==2.34.2
      - scikit-learn==1.9.1
      - scipy==1.17.1
      - snakemake==9.27.2
      - tenacity==9.2.1
      - tensorflow==2.22.0
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
      - uproot==5.7.9
