cases:
  - name: a dentist is paid, and a receipt is asked for
    steps:
      - account: { tags: healthcare }
      - request: { amount: 180.00, mcc: 8021 }
        expect: { outcome: approve, tags: substantiate }

  - name: a pharmacy must report the qualified amount
    steps:
      - account: { tags: healthcare }
      - request: { amount: 24.00, mcc: 5912 }
        expect: { outcome: decline, rules: healthcare-unqualified }
      - request: { amount: 24.00, mcc: 5912, healthcare.total: 24.00 }
        expect: { outcome: approve, rules: [] }

  - name: one qualified item does not pay for the groceries
    steps:
      - account: { tags: healthcare }
      - request: { amount: 120.00, mcc: 5411, healthcare.total: 6.00 }
        expect: { outcome: decline, rules: healthcare-mixed-basket }

  - name: there is no cash back
    steps:
      - account: { tags: healthcare }
      - request: { amount: 60.00, mcc: 8011, cash_amount: 20.00 }
        expect: { outcome: decline, reason: not_permitted }

  - name: a family shares the plan year
    steps:
      - account: { tags: healthcare }
      - request: { amount: 2900.00, mcc: 8062 }
      - request: { amount: 250.00, mcc: 8011, card: card-2, partial_allowed: true }
        expect: { outcome: partial, approved: 100.00, reason: limit_exceeded }
      - at: 2031-01-01
        request: { amount: 250.00, mcc: 8011 }
        expect: approve

  - name: only the vision part of a basket counts against the vision allowance
    defaults: { mcc: 5912, healthcare.total: 400.00 }
    steps:
      - account: { tags: [healthcare, vision-allowance] }
      - request: { amount: 400.00, healthcare.vision: 250.00 }
        expect: approve
      - request: { amount: 400.00, healthcare.vision: 60.00 }
        expect: { outcome: decline, rules: healthcare-vision }
