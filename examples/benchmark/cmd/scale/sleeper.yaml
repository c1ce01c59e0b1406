workflows:
  sleeper:
    steps:
      - {name: nap, sleep: 30d}
