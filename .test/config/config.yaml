# What the Snakemake workflow catalog runs, with: snakemake --directory .test --cores 2
# It is the quick preset. The target `search` adds a search with two channels.
preset: quick
searches:
  - name: two_channels
    data: results/search_examples/events.parquet
    windows: [{feature: mjj, low: 3.3, high: 3.7}]
    features: [m_light, delta_m]
    channels:
      - {name: two_prongs, select: tau21_heavy < 0.35}
      - {name: others, select: tau21_heavy >= 0.35}
