// THE WORKSHOP'S BUG: two visitors whose clicks overlap both get its last seat.
import { simulateQuery } from './database.ts';

/** A workshop with one seat left. */
export class Workshop {
  private readonly fixed: boolean;
  private taken = false;

  constructor(fixed: boolean) {
    this.fixed = fixed;
  }

  get full(): boolean {
    return this.taken;
  }

  /** False if the seat has gone. */
  async book(): Promise<boolean> {
    // THE SWITCH. The bug checks before the query, and the fix checks and takes in one step.
    const freeBefore = !this.taken;
    await simulateQuery();
    const free = this.fixed ? !this.taken : freeBefore;
    this.taken = true;
    return free;
  }

  reset(): void {
    this.taken = false;
  }
}
