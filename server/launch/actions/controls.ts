/** What page actions need of Playwright's pages and of Puppeteer's. */
export interface Controls {
  /** Resolves once the document is parsed. */
  open(url: string, timeoutMs: number): Promise<unknown>;
  frames(): Frame[];
  /** A key, with any modifiers before it: `Control+s`. */
  press(key: string): Promise<void>;
  /** The second press of a double click, wherever the mouse is. */
  clickAgain(): Promise<void>;
  /** Runs `source` in every later document, before the document's own scripts. */
  addScript(source: string): Promise<unknown>;
  onRequest(listener: (request: PageRequest, state: 'began' | 'answered' | 'ended') => void): void;
}

export interface Frame {
  evaluate(source: string): Promise<unknown>;
  /** Clicks, with the mouse, the element that `source` gives. It waits for nothing that follows. */
  click(source: string): Promise<void>;
}

export interface PageRequest {
  method(): string;
  url(): string;
}

/** An action that the page did not allow. Its message is for the scenario's writer. */
export class ActionFault extends Error {}
