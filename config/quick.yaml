# Every rule in about a minute, to try an installation. The numbers are too noisy to quote.
cwola:
  seeds: 2
  sizes: [59, 530]
salad:
  seeds: 2
  test_events: 20000
second_signal:
  sizes: [59, 530]
theory:
  seeds: 4
plots:
  dpi: 100
