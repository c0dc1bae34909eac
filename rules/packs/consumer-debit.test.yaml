balance: 5000.00
defaults: { mcc: 5411, merchant.id: grocer, merchant.country: US, card_present: true, entry_mode: chip, risk_score: 50 }
cases:
  - name: a purchase holds, then clears
    steps:
      - request: { amount: 82.40 }
        expect: { outcome: approve, rules: [], held: 82.40, available: 4917.60 }
      - after: 1d
        event: { type: clearing }
        expect: { held: 0, balance: 4917.60 }

  - name: a blocked country is declined
    steps:
      - request: { amount: 10.00, merchant.country: IR }
        expect: { outcome: decline, reason: country_not_allowed }

  - name: gambling is blocked until the cardholder opts in
    steps:
      - request: { amount: 20.00, mcc: 7995 }
        expect: { outcome: decline, reason: merchant_not_allowed }
      - card: { tags: gambling-allowed }
      - request: { amount: 20.00, mcc: 7995 }
        expect: approve

  - name: the daily limit may be reached, and starts again at midnight
    steps:
      - request: { amount: 2500.00 }
        expect: approve
      - request: { amount: 0.01 }
        expect: { outcome: decline, rules: debit-daily }
      - after: 12h
        request: { amount: 0.01 }
        expect: approve

  - name: midnight does not renew the cash limit
    steps:
      - at: 2030-03-06 23:55
        request: { amount: 500.00, mcc: 6011 }
        expect: approve
      - after: 10m
        request: { amount: 20.00, mcc: 6011 }
        expect: { outcome: decline, rules: debit-cash }

  - name: an account's cards share the limit on transfers
    steps:
      - request: { amount: 700.00, mcc: 4829 }
      - request: { amount: 400.00, mcc: 6051, card: card-2 }
        expect: { outcome: decline, rules: debit-quasi-cash }

  - name: pumps and restaurants hold more than they ask for
    steps:
      - request: { amount: 1.00, mcc: 5542 }
        expect: { hold: 100.00, held: 100.00 }
      - event: { type: clearing, amount: 43.10, final: true }
        expect: { held: 0, available: 4956.90 }
      - request: { amount: 50.00, mcc: 5812 }
        expect: { approved: 50.00, hold: 60.00 }

  - name: one strong signal challenges, and two signals decline
    steps:
      - request: { amount: 40.00, risk_score: 850 }
        expect: { outcome: challenge, score: 60 }
      - request: { amount: 40.00, risk_score: 850, entry_mode: fallback_swipe }
        expect: { outcome: decline, reason: suspected_fraud }

  - name: a card cannot be in two countries at once
    steps:
      - request: { amount: 10.00 }
      - after: 20m
        request: { amount: 10.00, merchant.country: BR }
        expect: { outcome: challenge, rules: debit-impossible-travel }
      - after: 10h
        request: { amount: 10.00, merchant.country: BR }
        expect: approve

  - name: an unusual amount alone is scored and approved
    steps:
      - { repeat: 5, after: 1d, request: { amount: 20.00 } }
      - request: { amount: 900.00, merchant.id: jeweller }
        expect: { outcome: approve, score: 40, rules: debit-unusual-amount }

  - name: a merchant is blocked while it is on the list
    steps:
      - list: { name: blocked_merchants, add: grocer, until: 2030-03-08 }
        request: { amount: 10.00 }
        expect: { outcome: decline, rules: debit-blocked-merchants }
      - at: 2030-03-08
        request: { amount: 10.00 }
        expect: approve

  - name: a cardholder who confirms a purchase may try it once more
    steps:
      - request: { amount: 40.00, risk_score: 850, entry_mode: fallback_swipe }
        expect: decline
      - allow: last
        request: { amount: 40.00, risk_score: 850, entry_mode: fallback_swipe }
        expect: approve
      - request: { amount: 40.00, risk_score: 850, entry_mode: fallback_swipe }
        expect: decline

  - name: one card's daily limit is raised until Friday
    steps:
      - ceiling: { rule: debit-daily, amount: 4000.00, until: 2030-03-08 }
        request: { amount: 3000.00 }
        expect: approve
      - at: 2030-03-08
        account: { balance: 9000.00 }
        request: { amount: 3000.00 }
        expect: { outcome: decline, rules: debit-daily }
