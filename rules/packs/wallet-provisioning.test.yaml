defaults:
  kind: tokenization
  wallet: apple
  wallet.channel: wallet
  wallet.source: on_file
  wallet.recommendation: approve
  wallet.device_score: 5
  wallet.account_score: 5
cases:
  - name: the wallet's advice is followed
    steps:
      - { request: {}, expect: approve }
      - { request: { wallet.recommendation: challenge }, expect: challenge }
      - { request: { wallet.recommendation: decline }, expect: decline }

  - name: a lost device is declined
    steps:
      - request: { wallet.reasons: [ACCOUNT_TOO_NEW, DEVICE_RECENTLY_LOST] }
        expect: { outcome: decline, rules: wallet-lost-device }

  - name: a typed number is challenged
    steps:
      - request: { wallet.source: manual }
        expect: { outcome: challenge, rules: wallet-typed-number }

  - name: a low score is challenged unless the program's app has just asked
    steps:
      - request: { wallet.source: push, wallet.device_score: 2 }
        expect: { outcome: challenge, rules: wallet-low-trust }
      - card: { push_requested: true }
      - request: { wallet.source: push, wallet.device_score: 2 }
        expect: approve
      - after: 31m
        request: { wallet.source: push, wallet.device_score: 2 }
        expect: challenge

  - name: the sixth attempt in a day is declined
    steps:
      - { repeat: 5, after: 1m, request: { wallet.source: manual }, expect: challenge }
      - request: {}
        expect: { outcome: decline, rules: wallet-attempts }
      - request: { wallet.channel: merchant }
        expect: approve

  - name: a new token spends little on its first day
    steps:
      - request: {}
      - after: 10m
        request: { kind: authorization, amount: 900.00 }
        expect: { outcome: decline, rules: wallet-first-day }
      - request: { kind: authorization, amount: 900.00, wallet: none }
        expect: approve
      - after: 24h
        request: { kind: authorization, amount: 900.00 }
        expect: approve
