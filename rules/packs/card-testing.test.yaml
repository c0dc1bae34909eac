defaults: { mcc: 5999, merchant.id: shop, card_present: false, cvv_result: match }
cases:
  - name: the fourth small attempt in ten minutes is declined
    steps:
      - { repeat: 3, after: 20s, request: { amount: 0.00 }, expect: approve }
      - request: { amount: 1.00 }
        expect: { outcome: decline, rules: testing-small-amounts }
      - request: { amount: 1.00, card_present: true }
        expect: approve
      - after: 11m
        request: { amount: 1.00 }
        expect: approve

  - name: the fifth wrong security code freezes the card
    steps:
      - repeat: 4
        after: 1h
        request: { amount: 30.00, cvv_result: mismatch }
        expect: { outcome: decline, rules: testing-wrong-cvv, card_state: active }
      - request: { amount: 30.00, cvv_result: mismatch }
        expect: { card_state: frozen }
      - request: { amount: 30.00 }
        expect: { outcome: decline, reason: card_frozen }

  - name: six merchants in ten minutes is a script
    steps:
      - request: { amount: 9.00, merchant.id: a }
      - request: { amount: 9.00, merchant.id: b }
      - request: { amount: 9.00, merchant.id: c }
      - request: { amount: 9.00, merchant.id: d }
      - request: { amount: 9.00, merchant.id: e }
        expect: approve
      - request: { amount: 9.00, merchant.id: f }
        expect: { outcome: decline, rules: testing-many-merchants }

  - name: a large purchase after three declines is challenged
    steps:
      - { repeat: 3, request: { amount: 5.00, cvv_result: mismatch } }
      - request: { amount: 800.00, merchant.id: electronics }
        expect: { outcome: challenge, rules: testing-cash-out }

  - name: a third identical charge is reported and approved
    steps:
      - { repeat: 2, request: { amount: 19.99 }, expect: { shadow_rules: [] } }
      - request: { amount: 19.99 }
        expect: { outcome: approve, shadow_rules: testing-repeated-charge, shadow_outcome: decline }
