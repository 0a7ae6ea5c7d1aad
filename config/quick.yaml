# Every rule in about a minute, to try an installation. The numbers are too noisy to quote.
cwola:
  seeds: 2
  sizes: [59, 530]
salad:
  seeds: 2
  test_events: 20000
second_signal:
  sizes: [59, 530]
collisions:
  seeds: 1
  background_events: 5000
  simulated_events: 3000
  signal_fraction: 0.05
theory:
  seeds: 4
plots:
  dpi: 100
