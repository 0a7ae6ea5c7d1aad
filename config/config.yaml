# Every default. Override them here, with --configfile, or with --config; see README.md.

# A file in this folder whose settings replace the defaults, such as quick.
preset: null

# bundled: our generated sample. lhco: the official LHC Olympics file, downloaded once.
# Or a path, a glob or a list of paths to labelled events, with the 14 LHCO columns (GeV) or the
# five features (TeV).
dataset: bundled
dataset_options:
  key: null # the tree or key, in a file that holds several
  names: null # the column names, for a file without any

download:
  url: https://zenodo.org/records/6466204/files/events_anomalydetection_v2.features.h5
  sha256: 933b1f11d7b66e6dae0ee2878723f8f5d7ab0f38399806f2d067c5cfd9a502b1
  cache: downloads # kept outside results/; a file put here by hand is used as it is
  retries: 4

cwola:
  seeds: 5 # seeds 0 to 4
  sizes: [59, 76, 97, 123, 157, 200, 256, 326, 416, 530,
          677, 863, 1100, 1402, 1786, 2275, 2900, 3696, 4710, 6003]
  # Also: multi_cwola_plus, multi_cwola_full.
  methods: [cwola, cwola_third, intersect, x_threshold, average,
            multi_cwola, multi_cwola_moments, supervised]
  windows: # in TeV; plain CWoLa uses the first
    - {feature: mjj, low: 3.3, high: 3.7}
    - {feature: m_light, low: 0.09, high: 0.13}
    - {feature: delta_m, low: 0.30, high: 0.35}
  features: [tau21_light, tau21_heavy] # what the classifiers see
  classifier: mlp # mlp, keras, boosted_trees or logistic
  signal_fraction: 0.149 # of each training sample
  class_balance: 0.25 # the signal fraction that the paper's label models assume

salad:
  seeds: 10
  setting: table # table: as the paper's Table 1 was made. text: as its text says.
  # none_<i> and salad_<i> exist for each simulation. Also: multi_salad_plus.
  methods: [none_1, salad_1, none_2, salad_2, none_all, switch, multi_salad]
  simulations: # each a list of equally likely Gaussian modes
    - [{mean: 1.0, sd: 0.2}, {mean: 0.0, sd: 1.0}]
    - [{mean: -1.0, sd: 0.2}, {mean: 0.0, sd: 1.0}]
  classifier: keras # keras, mlp, boosted_trees or logistic
  trainer: compiled # for keras; fit is Keras's own, slower loop
  epochs: null # for keras; null is the setting's own: 100 for table, 50 for text
  test_events: 200000 # of each class

# For `extensions`: what replaces the settings under cwola for the bundled second signal.
second_signal:
  sizes: [59, 530, 6003]
  windows: # the paper's, each scaled by the ratio of the two signals' generated masses
    - {feature: mjj, low: 3.583, high: 4.017}
    - {feature: m_light, low: 0.144, high: 0.208}
    - {feature: delta_m, low: 0.105, high: 0.1225}
  features: [tau21_light, tau21_heavy]

# For `extensions`: a mock search on the bundled events, with the two bundled simulations.
collisions:
  seeds: 5
  background_events: 90000 # in the data; the others are held out for testing
  simulated_events: null # of each simulation; null is all
  signal_fraction: 0.01 # signal / background inside the first window
  windows: # in TeV; SALAD's sideband is what lies outside the first
    - {feature: mjj, low: 3.3, high: 3.7}
    - {feature: m_light, low: 0.09, high: 0.13}
    - {feature: delta_m, low: 0.30, high: 0.35}
  features: [tau21_light, tau21_heavy] # SALAD also sees the other windows' features
  classifier: null # mlp, keras, boosted_trees or logistic; null is each method's own

theory:
  seeds: 40
  sizes: [1000, 3000, 10000, 30000, 100000] # simulated events

# Searches of unlabelled events, run by the target `search`. docs/search.md has every key.
searches:
  - name: example
    # A path, a glob or a list. This file is built from the bundled sample, with a little signal.
    data: results/search_examples/events.parquet
    simulations: []
    features: [tau21_light, tau21_heavy] # what the classifier sees
    windows: # the bump is sought in the first; add `width` to scan from low to high
      - {feature: mjj, low: 3.3, high: 3.7}
      - {feature: m_light, low: 0.09, high: 0.13}
      - {feature: delta_m, low: 0.34, high: 0.44}
    blind: false # true withholds the signal region's outcome while you read the checks

plots:
  dataset_title: null # how figures name the dataset; null is its own name
  sizes: [59, 530, 6003] # for the SI curves and the headline table
  min_background_events: 25 # no SI or rejection is drawn where fewer remain
  single_runs: 10 # seeds in the figure of single runs
  dpi: 200

# The `generate` target, which needs the `generate` extra: see docs/generated-sample.md.
# These defaults remake the files in resources/, under results/generate/.
generate:
  seed: 0
  # Selected events per job.
  shard_size: 4000
  # Only events in this range, in TeV, are kept and counted.
  mjj: {low: 3.0, high: 5.0}
  # Numbers of events, the masses of W' -> XY in TeV, and a simulator (`nominal` unless named).
  samples:
    - name: bundled
      background: 152000
      signal: 32000
      masses: {resonance: 3.5, heavy: 0.5, light: 0.1}
    - {name: simulation_1, background: 52000, simulator: weak_shower}
    - {name: simulation_2, background: 52000, simulator: calorimeter_only}
    - name: second_signal
      signal: 8000
      masses: {resonance: 3.8, heavy: 0.3, light: 0.16}
  # Each may add lines to Pythia's settings and change the detector.
  simulators:
    nominal: {}
    # Less radiation and harder fragmentation: lighter jets.
    weak_shower:
      pythia: ["TimeShower:alphaSvalue = 0.10", "StringZ:aLund = 0.4"]
    # No tracker and coarse towers: lower τ21.
    calorimeter_only:
      detector: {track_efficiency: 0.0, ecal_tower: 0.12, hcal_tower: 0.12, hcal_resolution: [0.05, 0.5]}
