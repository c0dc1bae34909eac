defaults: { mcc: 5651, card_present: true, international: false }
cases:
  - name: age-restricted merchants and transfers are declined
    steps:
      - card: { tags: teen }
      - request: { amount: 15.00, mcc: 5921 }
        expect: { outcome: decline, rules: teen-age-restricted }
      - request: { amount: 15.00, mcc: 6051 }
        expect: { outcome: decline, rules: teen-no-transfers }

  - name: the week's limit still leaves a ride home, and starts again on Monday
    steps:
      - card: { tags: teen }
      - request: { amount: 140.00 }
      - request: { amount: 25.00, partial_allowed: true }
        expect: { outcome: partial, approved: 10.00, rules: teen-weekly }
      - request: { amount: 18.00, mcc: 4121 }
        expect: approve
      - at: 2030-03-11 00:00
        request: { amount: 25.00 }
        expect: approve

  - name: cash and games have limits of their own
    steps:
      - card: { tags: teen }
      - request: { amount: 60.00, mcc: 6011 }
        expect: { outcome: decline, rules: teen-cash }
      - { repeat: 3, request: { amount: 9.99, mcc: 5816 }, expect: approve }
      - request: { amount: 9.99, mcc: 5816 }
        expect: { outcome: decline, rules: teen-games }

  - name: a parent hears of shopping at night
    start: 2030-03-06 02:10
    steps:
      - card: { tags: teen }
      - request: { amount: 20.00, card_present: false }
        expect: { outcome: approve, tags: notify-parent }

  - name: the card works abroad only on a trip
    steps:
      - card: { tags: teen }
      - request: { amount: 8.00, international: true }
        expect: { outcome: decline, reason: country_not_allowed }
      - card: { tags: [teen, travelling] }
      - request: { amount: 8.00, international: true }
        expect: approve

  - name: a new card does not begin a new week
    steps:
      - card: { tags: teen }
        request: { amount: 150.00, mcc: 5411 }
        expect: approve
      - card: { id: card-2, replaces: card-1 }
        request: { card: card-2, amount: 5.00, mcc: 5411 }
        expect: { outcome: decline, rules: teen-weekly, frees_at: 2030-03-11 }
