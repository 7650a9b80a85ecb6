import type { Connection } from '../upstream/dialler.ts';
import type { Held } from '../holding/hold.ts';
import { isOnThisMachine } from '../upstream/sockets.ts';
import { LEAD_BYTES, countSpareRecords } from './lead-in.ts';
import type { Primed } from './primed-connection.ts';
import { sendHttp1 } from '../upstream/send.ts';
import { Valve, waitUntilWritten } from '../upstream/valve.ts';

const TAIL_BYTES = 64 * 1024;

/** Sends a request as far as the last byte of its head, or of its body, less any lead-in. */
export async function primeHttp1(connection: Connection, hold: Held): Promise<Primed> {
  const plain = new Valve(connection.stream);
  hold.connection = connection;
  hold.cancel = () => connection.socket.destroy();
  const { body, reply } = sendHttp1(plain, hold.request, connection.forwarder);
  hold.watch(reply);
  const { body: content } = hold.request;
  // The valve would copy what it keeps, so most of a large body passes while it is open.
  const ahead = hold.waitsAtBody ? Math.max(0, content.length - TAIL_BYTES) : 0;
  if (ahead > 0) await waitUntilWritten(body, content.subarray(0, ahead));
  plain.shut();
  await new Promise<void>((resolve) => body.end(content.subarray(ahead), resolve));

  const whole = plain.takeKept();
  const head = ahead > 0 ? 0 : whole.indexOf('\r\n\r\n') + 4;
  // A body that waits must not keep back its head, which starts the handler.
  const [earliest, last] = hold.waitsAtBody ? [head, whole.length - 1] : [1, head - 1];
  const primed = await keepEnd(connection, whole, { earliest, last, leads: hold.leads });
  const open = (): void => {
    primed.open();
    plain.open();
  };
  return { ...primed, open };
}

/** Sends a socket message as far as its last byte, less any lead-in. */
export function primeMessage(connection: Connection, hold: Held): Promise<Primed> {
  const { body: frame } = hold.request;
  return keepEnd(connection, frame, { earliest: 1, last: frame.length - 1, leads: hold.leads });
}

/** The byte at `last` makes it whole. Those before `earliest` go now, whatever the lead-in. */
async function keepEnd(
  { socket, stream, valve: encrypted }: Connection,
  whole: Buffer,
  { earliest, last, leads }: { earliest: number; last: number; leads: boolean },
): Promise<Primed> {
  const lead = leads && isOnThisMachine(socket) ? LEAD_BYTES : 0;
  const cut = Math.max(earliest, last - lead);
  await waitUntilWritten(stream, whole.subarray(0, cut));
  if (!encrypted) return { bytes: whole.subarray(cut), spare: last - cut, open: () => undefined };

  // Encrypted now, so that the release is one plain write.
  encrypted.shut();
  await waitUntilWritten(stream, whole.subarray(cut));
  const bytes = encrypted.takeKept();
  return { bytes, spare: countSpareRecords(bytes), open: () => encrypted.open() };
}
