defaults: { mcc: 5943, merchant.id: stationer }
cases:
  - name: cash is blocked, on corporate cards only
    steps:
      - request: { amount: 40.00, mcc: 6011 }
        expect: approve
      - account: { tags: corporate }
      - request: { amount: 40.00, mcc: 6011 }
        expect: { outcome: decline, rules: corporate-blocked-categories }

  - name: a large purchase is declined unless it is travel
    steps:
      - account: { tags: corporate }
      - request: { amount: 2500.01 }
        expect: { outcome: decline, rules: [corporate-single-purchase, corporate-receipt] }
      - request: { amount: 4000.00, mcc: 7011 }
        expect: { outcome: approve, hold: 4600.00, tags: receipt-required }

  - name: a refund gives back to the monthly limit
    steps:
      - account: { tags: corporate }
      - request: { id: flights, amount: 10000.00, mcc: 4511 }
      - event: { type: clearing }
      - request: { amount: 50.00 }
        expect: { outcome: decline, rules: corporate-monthly }
      - event: { type: refund, of: flights, amount: 600.00 }
      - request: { amount: 50.00 }
        expect: approve

  - name: cards share their account's budget
    steps:
      - account: { tags: corporate }
      - request: { card: a, amount: 10000.00, mcc: 4511 }
      - request: { card: b, amount: 10000.00, mcc: 4511 }
      - request: { card: c, amount: 10000.00, mcc: 4511 }
      - request: { card: d, amount: 10000.00, mcc: 4511 }
      - request: { card: e, amount: 10000.00, mcc: 4511 }
        expect: approve
      - request: { card: f, amount: 5.00 }
        expect: { outcome: decline, rules: corporate-budget }

  - name: meals have a daily limit, except for executives
    steps:
      - account: { tags: corporate }
      - request: { amount: 180.00, mcc: 5812 }
        expect: { outcome: decline, reason: limit_exceeded }
      - card: { tags: executive }
      - request: { amount: 180.00, mcc: 5812 }
        expect: approve

  - name: a bar on Saturday is tagged for review
    start: 2030-03-09 21:00
    steps:
      - account: { tags: corporate }
      - request: { amount: 30.00, mcc: 5813 }
        expect: { outcome: approve, tags: review }

  - name: a vendor card stays with its first merchant
    steps:
      - card: { tags: [corporate, vendor-card] }
      - { repeat: 2, after: 30d, request: { amount: 49.00, merchant.id: hosting }, expect: approve }
      - request: { amount: 49.00 }
        expect: { outcome: decline, rules: corporate-vendor-card }

  - name: an invoice card pays once
    steps:
      - card: { tags: [corporate, invoice-card] }
      - request: { amount: 60.00 }
        expect: approve
      - request: { amount: 60.00 }
        expect: { outcome: decline, reason: restricted_card }

  - name: a team shares a budget across accounts, until the quarter ends
    steps:
      - account: { tags: corporate, groups: { team: design } }
      - account: { id: account-2, tags: corporate, groups: { team: design } }
      - ceiling: { rule: corporate-team-budget, for: design, amount: 3000.00 }
      - request: { amount: 2000.00 }
        expect: approve
      - request: { amount: 1500.00, card: card-2, account: account-2 }
        expect: { outcome: decline, cardholder_message: Your team has used its budget for this quarter. }
      - at: 2030-04-01
        request: { amount: 1500.00, card: card-2, account: account-2 }
        expect: approve

  - name: travel waits for the trip to be approved
    steps:
      - account: { tags: corporate, custom: { trip_approved: false } }
      - request: { amount: 60.00, mcc: 4511 }
        expect: { outcome: decline, rules: corporate-unapproved-trip }
      - card: { custom: { trip_approved: true } }
        request: { amount: 60.00, mcc: 4511 }
        expect: approve
