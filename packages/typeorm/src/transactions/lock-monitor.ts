import { runDetached } from './context.js';
import type { Transaction } from './transaction.js';

const SWEEP_INTERVAL = 1000;
/** The database is asked each time that a transaction has been idle for this many more sweeps. */
const IDLE_SWEEPS = 2;

interface Idleness {
  /** How many statements the transaction had sent at the last sweep. */
  statements: number;
  sweeps: number;
  /** The database cannot be asked, or not again. */
  cannotAsk?: boolean;
}

/**
 * Logs a transaction that sits idle while another session waits for its lock. When it is awaiting
 * that session, through a message, the database sees no deadlock and both would hang in silence.
 */
export class LockMonitor {
  readonly #open = new Map<Transaction, Idleness | undefined>();
  #timer: NodeJS.Timeout | undefined;

  watch(transaction: Transaction): void {
    if (!transaction.lease.connection.blocksOthers) return;
    this.#open.set(transaction, undefined);
    this.#timer ??= runDetached(() => setInterval(() => this.#sweep(), SWEEP_INTERVAL).unref());
  }

  forget(transaction: Transaction): void {
    this.#open.delete(transaction);
  }

  #sweep(): void {
    if (this.#open.size === 0) {
      clearInterval(this.#timer);
      this.#timer = undefined;
    }
    for (const [transaction, idle] of this.#open) {
      const { count, busy } = transaction.statements;
      if (transaction.lease.released) this.forget(transaction);
      else if (idle?.statements !== count) {
        this.#open.set(transaction, { statements: count, sweeps: 0 });
      } else if (!busy && count > 0 && ++idle.sweeps % IDLE_SWEEPS === 0) {
        void this.#ask(transaction, idle);
      }
    }
  }

  async #ask(transaction: Transaction, idle: Idleness): Promise<void> {
    const { source, service, lastSend, statements, lease } = transaction;
    let blocks: boolean | undefined;
    if (!idle.cannotAsk) {
      idle.statements++;
      blocks = await statements
        .add(async () => lease.connection.blocksOthers?.())
        .catch(() => false);
      idle.cannotAsk = blocks === undefined;
    }
    // With no answer from the database, a callee that is stuck in a statement is the sign.
    const stuck = (other: Transaction): boolean =>
      other.service === lastSend && other.statements.busy && other !== transaction;
    blocks ??= lastSend !== undefined && [...this.#open.keys()].some(stuck);
    if (!blocks || !transaction.open) return;
    this.forget(transaction);
    const who = service ? `The transaction of ${service}` : 'A transaction';
    const send = lastSend ? `its send to ${lastSend}` : 'a send or a REQUIRES_NEW call';
    source.logger.warn(
      `${who} on "${source.name}" has been idle for ${idle.sweeps} s, while another session waits for a lock that it holds. If it is waiting for ${send}, which needs that lock, neither can go on. Send after the commit, with afterCommit or the outbox.`,
    );
  }
}
