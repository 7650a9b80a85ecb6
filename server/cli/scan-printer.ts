import type { Progress } from '../../protocol/admin.ts';
import type { ScannedRoute } from '../../protocol/report.ts';
import type { Io } from './io.ts';
import { ProgressBar } from './progress-bar.ts';

/** Prints a line for each route of a scan, above a progress bar of its time budget. */
export class ScanPrinter {
  private readonly bar: ProgressBar;
  private printed = 0;

  constructor(stream: Io['stdout'], title: string) {
    this.bar = new ProgressBar(stream);
    this.bar.printLine(title);
  }

  routes(routes: ScannedRoute[]): void {
    for (const { route, as, verdict } of routes.slice(this.printed))
      this.bar.printLine(`  ${verdict.padEnd(12)}  ${route}, as ${as}s`);
    this.printed = routes.length;
  }

  progress({ round: spent, rounds: budget, detail = '' }: Progress): void {
    this.bar.draw(spent / budget, `${spent} of ${budget} s  ${detail}`, spent);
  }

  erase(): void {
    this.bar.erase();
  }
}
