/** One object for all the attempts of one call, for the handler's own notes. */
// oxlint-disable-next-line typescript/no-explicit-any -- handlers count in it: `ctx.try++`
export type TxContext = Record<string, any>;

/** What the `catch` handler of a transaction is given. */
export interface CatchOpts {
  /** The value that was thrown. A failed statement has its SQLSTATE as `code`. */
  // oxlint-disable-next-line typescript/no-explicit-any -- as in a promise's `catch`
  error: any;
  /** `handle()` makes a fresh attempt, in a new transaction. */
  service: { handle(): Promise<unknown> };
  ctx: TxContext;
}

/**
 * Runs after a rollback. It may throw, return another result, or retry by `service.handle()`. If it
 * returns nothing, the caller gets the error.
 */
export type TransactionalCatch = (options: CatchOpts) => unknown;

export function withCatch(
  attempt: () => Promise<unknown>,
  handler: TransactionalCatch,
): Promise<unknown> {
  const ctx: TxContext = {};
  let committed: { result: unknown } | undefined;
  const service = {
    async handle(): Promise<unknown> {
      try {
        committed = { result: await attempt() };
        return committed.result;
      } catch (error) {
        const answer = await handler({ error, service, ctx });
        if (answer !== undefined) return answer;
        // A handler that only logs must not turn a rollback into a success.
        if (committed) return committed.result;
        throw error;
      }
    },
  };
  return service.handle();
}
