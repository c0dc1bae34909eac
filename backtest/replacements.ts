import { ownAccountOf } from "../engine/accounts/directory.ts";
import type { Attempt } from "./attempts.ts";

/**
 * Gives each row of a card that replaces another, or is replaced, its whole line of cards, the oldest first. One row
 * that names the old card is enough. A row with no account gets that of the oldest card, as it does live.
 */
export function linkReplacements(attempts: readonly Attempt[]): void {
  const lines = new Map<string, string[]>();
  const keyOf = (provider: string, card: string): string => `${provider}|${card}`;
  for (const { provider, card, extras } of attempts) {
    if (extras?.replaces === undefined) continue;
    const [older, newer] = [extras.replaces, card].map((id) => lines.get(keyOf(provider, id)) ?? [id]) as [
      string[],
      string[],
    ];
    if (older.includes(card)) continue;
    const line = [...older, ...newer];
    for (const id of line) lines.set(keyOf(provider, id), line);
  }
  for (const attempt of lines.size === 0 ? [] : attempts) {
    const line = lines.get(keyOf(attempt.provider, attempt.card));
    if (!line) continue;
    attempt.extras = { ...attempt.extras, line };
    attempt.account ??= ownAccountOf(attempt.provider, line[0] ?? attempt.card);
  }
}
