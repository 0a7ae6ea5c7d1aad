# Every rule in about a minute, to try an installation. The numbers are too noisy to quote.
cwola:
  seeds: 2
  sizes: [59, 530]
salad:
  seeds: 2
  test_events: 20000
plots:
  dpi: 100
