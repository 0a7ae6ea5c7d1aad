# The signals of search_substructure.py. None helped to train the tagger or to choose the set.
# Three have no version with the other shower, which crashes on them or does not shower them.
generate:
  samples:
    - &bundled
      name: bundled
      signal: 4000
      particles: true
      decay: xy_qq
      masses: {resonance: 3.5, heavy: 0.5, light: 0.1}
    - {<<: *bundled, name: bundled_other, signal: 2000, simulator: other}
    - &two_prong
      name: two_prong
      signal: 4000
      particles: true
      decay: xy_qq
      masses: {resonance: 3.5, heavy: 0.4, light: 0.25}
    - &equal_masses
      name: equal_masses
      signal: 4000
      particles: true
      decay: xy_qq
      masses: {resonance: 3.5, heavy: 0.15, light: 0.15}
    - &three_prong
      name: three_prong
      signal: 4000
      particles: true
      decay: xy_qqq
      masses: {resonance: 3.5, heavy: 0.45, light: 0.18}
    - &four_prong
      name: four_prong
      signal: 4000
      particles: true
      decay: xy_qqqq
      masses: {resonance: 3.5, heavy: 0.35, light: 0.22}
    - {<<: *four_prong, name: four_prong_other, signal: 2000, simulator: other}
    - &excited_quark
      name: excited_quark
      signal: 4000
      particles: true
      decay: qw
      masses: {resonance: 3.5}
    - {<<: *excited_quark, name: excited_quark_other, signal: 4000, simulator: other}
    - &no_jet_peak
      name: no_jet_peak
      signal: 8000
      particles: true
      decay: gg
      masses: {resonance: 3.5}
    - {<<: *no_jet_peak, name: no_jet_peak_other, signal: 8000, simulator: other}
    - &gluon_prongs
      name: gluon_prongs
      signal: 4000
      particles: true
      decay: xy_gg
      masses: {resonance: 3.5, heavy: 0.4, light: 0.17}
    - {<<: *gluon_prongs, name: gluon_prongs_other, signal: 2000, simulator: other}
    - &tops
      name: tops
      signal: 4000
      particles: true
      decay: tt
      masses: {resonance: 3.5}
    - {<<: *tops, name: tops_other, signal: 2000, simulator: other}
    - &six_prong
      name: six_prong
      signal: 4000
      particles: true
      decay: xy_tt
      masses: {resonance: 3.5, heavy: 0.6, light: 0.42}
    - {<<: *six_prong, name: six_prong_other, signal: 2000, simulator: other}
  simulators:
    # That of the second look-alike of the `olympics` target.
    other:
      pythia: ["PartonShowers:model = 2", "Vincia:ewMode = 0", "Vincia:sectorShower = off"]
      detector: {track_efficiency: 0.92, hcal_tower: 0.12}
