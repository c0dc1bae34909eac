/** Resolves to what `work` does, or to undefined after `ms`. The work goes on regardless, and must not reject. */
export function within<Result>(ms: number, work: Promise<Result>): Promise<Result | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, undefined);
    void work.then((result) => {
      clearTimeout(timer);
      resolve(result);
    });
  });
}
