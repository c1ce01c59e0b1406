sagas: [listed.yaml]
retention: {ended: 36500d, dedupe: 36500d}
schedules:
  - {name: yearly, saga: nap, cron: "@yearly", catch_up: 1}
