balance: 3000.00
defaults: { mcc: 5542, entry_mode: chip }
cases:
  - name: only the road's categories are allowed
    steps:
      - card: { tags: fleet }
      - request: { amount: 6.50, mcc: 4784 }
        expect: approve
      - request: { amount: 6.50, mcc: 5814 }
        expect: { outcome: decline, rules: fleet-categories }
      - request: { amount: 6.50, mcc: null }
        expect: { outcome: decline, reason: merchant_not_allowed }

  - name: a pump holds a tank, and needs the funds for one
    balance: 200.00
    steps:
      - card: { tags: fleet }
      - request: { amount: 1.00 }
        expect: { outcome: approve, held: 175.00 }
      - event: { type: clearing, amount: 88.00, final: true }
        expect: { available: 112.00 }
      - after: 5h
        request: { amount: 1.00 }
        expect: { outcome: decline, reason: insufficient_funds }

  - name: three fills a day
    steps:
      - card: { tags: fleet }
      - { repeat: 3, after: 1h, request: { amount: 60.00 }, expect: { outcome: approve, tags: [] } }
      - after: 1h
        request: { amount: 60.00 }
        expect: { outcome: decline, rules: fleet-fuel-daily }

  - name: a quick second fill is tagged
    steps:
      - card: { tags: fleet }
      - request: { amount: 60.00 }
      - after: 6m
        request: { amount: 45.00 }
        expect: { outcome: approve, tags: second-fill }

  - name: repairs have a monthly limit
    steps:
      - card: { tags: fleet }
      - request: { amount: 1200.00, mcc: 7538 }
        expect: { outcome: decline, rules: fleet-upkeep-monthly }

  - name: a keyed number buys no fuel
    steps:
      - card: { tags: fleet }
      - request: { amount: 60.00, entry_mode: manual }
        expect: { outcome: decline, reason: suspected_fraud }

  - name: at night there is a tow for anyone, and fuel for the night shift
    start: 2030-03-06 23:30
    steps:
      - card: { tags: fleet }
      - request: { amount: 60.00 }
        expect: { outcome: decline, rules: fleet-hours }
      - request: { amount: 150.00, mcc: 7549 }
        expect: approve
      - card: { tags: [fleet, night-shift] }
      - request: { amount: 60.00 }
        expect: approve
