/** What the page needs to know before it draws anything. */
export interface Session {
  repositories: string[];
  plans: { name: string; repositories: string[] }[];
  /** Whether there is an audit log, and so an Overview and a History. */
  history: boolean;
  /** Whether live progress, run now, cancel and the fleet are on offer. */
  daemon: boolean;
}
