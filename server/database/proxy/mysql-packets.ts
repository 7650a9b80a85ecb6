// What MySQL's handshake and its commands share.

export const HEADER_LENGTH = 4;
/** A payload of this length is continued in the next packet. */
export const MAX_PAYLOAD_LENGTH = 0xffffff;

/** The first byte of a server's payload. */
export const MARKER = { ok: 0x00, localFile: 0xfb, eof: 0xfe, error: 0xff };

/** What the client and the server agreed on, as far as it changes the packets. */
export interface Capabilities {
  /** Column definitions end without an EOF packet, and rows end with an OK packet. */
  isEofDeprecated: boolean;
  hasQueryAttributes: boolean;
  /** A column count is followed by whether definitions follow. */
  hasOptionalMetadata: boolean;
}

export function getPayloadLength(packet: Buffer): number {
  return packet.readUIntLE(0, 3);
}

export function encodePacket(sequenceId: number, payload: Buffer): Buffer {
  const header = Buffer.alloc(HEADER_LENGTH, sequenceId);
  header.writeUIntLE(payload.length, 0, 3);
  return Buffer.concat([header, payload]);
}
