# yaml-language-server: $schema=../rules.schema.json
# Adding a card to a wallet, and its first day there, for every card.
version: 1
currency: USD

rules:
  - id: wallet-advises-decline
    on: tokenization
    when: { wallet.recommendation: decline }
    then: decline
    reason: suspected_fraud

  - id: wallet-advises-challenge
    on: tokenization
    when: { wallet.recommendation: challenge }
    then: challenge

  - id: wallet-lost-device
    on: tokenization
    when: { wallet.reasons: DEVICE_RECENTLY_LOST }
    then: decline
    reason: suspected_fraud

  - id: wallet-low-trust
    on: tokenization
    when:
      any: [{ wallet.device_score: { lte: 2 } }, { wallet.account_score: { lte: 2 } }]
    then: challenge

  - id: wallet-typed-number
    description: Anyone who has phished the number can type it in.
    on: tokenization
    when: { wallet.source: manual, wallet.channel: wallet }
    then: challenge

  - id: wallet-own-app
    description: The cardholder is signed in to the program's app, which asked for this push.
    on: tokenization
    when: { wallet.source: push, wallet.push_requested: true }
    then: { exempt: wallet-low-trust }

  - id: wallet-attempts
    description: Merchants' tokens are left out, because no cardholder is there to ask for them.
    on: tokenization
    when: { wallet.channel: wallet }
    on_missing: match
    limit: { per: card, window: 24h, count: 5, counting: attempts }
    reason: suspected_fraud

  - id: wallet-first-day
    description: A stolen card is spent within hours of being added.
    when:
      wallet: [apple, google, samsung]
      history.since_token_added: { exists: true, lt: 24h }
    limit: { per: card, window: 24h, amount: 300.00, partial: false }
