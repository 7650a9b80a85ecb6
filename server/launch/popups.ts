import { settlesWithin } from '../support/waiting.ts';
import { CLOSE_MS } from './profile.ts';

interface Popup {
  close(): Promise<void>;
}

/** Gives a function that closes the windows that the page has opened, which would pile up. */
export function trackPopups(page: {
  on(event: 'popup', listener: (popup: Popup | null) => void): unknown;
}): () => Promise<unknown> {
  const popups: Popup[] = [];
  page.on('popup', (popup) => void (popup && popups.push(popup)));
  return () => Promise.all(popups.splice(0).map((popup) => settlesWithin(CLOSE_MS, popup.close())));
}
