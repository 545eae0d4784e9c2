/** What the page needs to know before it draws anything. */
export interface Session {
  repositories: string[];
  /** With none, there is no Overview and no History. */
  plans: { name: string; repositories: string[] }[];
  /** Whether next runs, live progress, run now and cancel are on offer. */
  daemon: boolean;
}
