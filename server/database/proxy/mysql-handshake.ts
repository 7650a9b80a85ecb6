// MySQL's connection phase, where only the server's side may have TLS.
import { type KeyObject, constants, generateKeyPairSync, privateDecrypt } from 'node:crypto';
import { ByteReader } from './byte-reader.ts';
import type { ProxyConnection } from './connection.ts';
import { type FrameAction, NO_BYTES, ProtocolError } from './frame-relay.ts';
import { type Capabilities, HEADER_LENGTH, MARKER, encodePacket } from './mysql-packets.ts';

const PROTOCOL_VERSION = 10;
/** MariaDB clears it to say that it sends extended capabilities. */
const CLIENT_MYSQL = 1;
const CLIENT_COMPRESS = 1 << 5;
const CLIENT_PROTOCOL_41 = 1 << 9;
const CLIENT_SSL = 1 << 11;
const CLIENT_DEPRECATE_EOF = 1 << 24;
const CLIENT_OPTIONAL_RESULTSET_METADATA = 1 << 25;
const CLIENT_ZSTD_COMPRESSION = 1 << 26;
const CLIENT_QUERY_ATTRIBUTES = 1 << 27;
const MARIADB_CACHE_METADATA = 1 << 4;
/** The proxy could not frame a stream that uses one of these. */
const DECLINED_FLAGS = CLIENT_SSL | CLIENT_COMPRESS | CLIENT_ZSTD_COMPRESSION;

/** An SSLRequest is this prefix of a handshake response. */
const SSL_REQUEST_LENGTH = 32;
const NONCE_LENGTH = 20;
const MORE_DATA = 0x01;
const NEXT_FACTOR = 0x02;
const FULL_AUTHENTICATION = Buffer.of(MORE_DATA, 0x04);
/** Shorter data from the client is no RSA ciphertext. */
const MIN_CIPHERTEXT_LENGTH = 256;
const ER_HANDSHAKE_ERROR = 1043;

let keyPair: Record<'publicKey' | 'privateKey', KeyObject> | undefined;

export class MysqlHandshake {
  readonly #connection: ProxyConnection;
  #phase: 'greeting' | 'response' | 'authentication' | 'done' = 'greeting';
  #threadId = 0;
  #serverFlags = 0;
  #serverExtendedFlags = 0;
  #plugin = '';
  #nonce: Buffer = NO_BYTES;
  #hasTls = false;
  /** The next sequence ids. They differ once the proxy has added or dropped a packet. */
  #clientSequenceId = 0;
  #serverSequenceId = 0;
  /** The server waits for the password itself, in clear if it takes the transport for secure. */
  #isPasswordDue = false;
  #hasSentPublicKey = false;
  isTlsDeclined = false;
  capabilities: Capabilities = {
    isEofDeprecated: false,
    hasQueryAttributes: false,
    hasOptionalMetadata: false,
  };

  constructor(connection: ProxyConnection) {
    this.#connection = connection;
  }

  get isDone(): boolean {
    return this.#phase === 'done';
  }

  /** COM_CHANGE_USER authenticates again. */
  restart(): void {
    this.#phase = 'authentication';
    this.#clientSequenceId = 1;
  }

  encodeError(message: string): Buffer {
    // Before the greeting, an error has no SQLSTATE.
    const text = this.#phase === 'greeting' ? message : `#08S01${message}`;
    const payload = Buffer.concat([Buffer.of(MARKER.error, 0, 0), Buffer.from(text)]);
    payload.writeUInt16LE(ER_HANDSHAKE_ERROR, 1);
    return this.#encodeForClient(payload);
  }

  onServerPacket(packet: Buffer): FrameAction {
    const payload = packet.subarray(HEADER_LENGTH);
    const marker = payload[0];
    this.#serverSequenceId = packet.readUInt8(3) + 1;
    if (marker === MARKER.error) this.#phase = 'done';
    else if (this.#phase === 'greeting') return this.#encodeForClient(this.#onGreeting(payload));
    else if (marker === MARKER.ok) {
      this.#phase = 'done';
      this.#connection.register(this.#threadId);
    } else if (marker === MARKER.eof || marker === NEXT_FACTOR) {
      const reader = new ByteReader(payload, 1);
      this.#plugin = reader.readCString();
      this.#nonce = reader.readBytes(NONCE_LENGTH);
      this.#isPasswordDue = this.#plugin === 'sha256_password';
    } else if (payload.equals(FULL_AUTHENTICATION)) {
      this.#isPasswordDue = true;
      // A client that may not ask for the public key gives up here, for want of TLS.
      this.isTlsDeclined = true;
    }
    return this.#encodeForClient(payload);
  }

  onClientPacket(packet: Buffer): FrameAction {
    const payload = packet.subarray(HEADER_LENGTH);
    this.#clientSequenceId = packet.readUInt8(3) + 1;
    if (this.#phase === 'greeting') throw new ProtocolError('the client spoke before the greeting');
    if (this.#phase === 'response') return this.#onResponse(payload);
    this.isTlsDeclined = false;
    const isSecure =
      this.#hasTls ||
      (this.#connection.upstream.socketPath !== undefined && this.#plugin !== 'sha256_password');
    if (this.#isPasswordDue && isSecure) return this.#exchangePassword(payload);
    return this.#encodeForServer(payload);
  }

  #onGreeting(original: Buffer): Buffer {
    const greeting = Buffer.from(original);
    if (greeting[0] !== PROTOCOL_VERSION)
      throw new ProtocolError('the server did not send a MySQL greeting');
    const reader = new ByteReader(greeting, 1);
    reader.readCString();
    this.#threadId = reader.readUIntLE(4);
    const nonceStart = reader.readBytes(8);
    const lowOffset = reader.offset + 1;
    const highOffset = lowOffset + 5;
    const flags = greeting.readUInt16LE(lowOffset) | (greeting.readUInt16LE(highOffset) << 16);
    reader.offset = highOffset + 9;
    const extendedFlags = reader.readUIntLE(4);
    this.#serverFlags = flags;
    this.#serverExtendedFlags = flags & CLIENT_MYSQL ? 0 : extendedFlags;
    this.#nonce = Buffer.concat([nonceStart, reader.readBytes(NONCE_LENGTH - 8)]);
    this.#hasTls = this.#connection.decideTls((flags & CLIENT_SSL) !== 0);
    greeting.writeUInt16LE(flags & ~DECLINED_FLAGS & 0xffff, lowOffset);
    greeting.writeUInt16LE((flags & ~DECLINED_FLAGS) >>> 16, highOffset);
    this.#phase = 'response';
    this.isTlsDeclined = true;
    return greeting;
  }

  #onResponse(original: Buffer): FrameAction {
    const response = Buffer.from(original);
    const clientFlags = response.readInt32LE(0);
    if (clientFlags & CLIENT_SSL && response.length === SSL_REQUEST_LENGTH)
      throw new ProtocolError('the client requires TLS, which the proxy does not offer');
    this.isTlsDeclined = false;
    if (!(clientFlags & CLIENT_PROTOCOL_41))
      throw new ProtocolError('the client uses a protocol older than MySQL 4.1');
    const flags = clientFlags & this.#serverFlags;
    const extendedFlags = response.readUInt32LE(SSL_REQUEST_LENGTH - 4) & this.#serverExtendedFlags;
    this.capabilities = {
      isEofDeprecated: (flags & CLIENT_DEPRECATE_EOF) !== 0,
      hasQueryAttributes: (flags & CLIENT_QUERY_ATTRIBUTES) !== 0,
      hasOptionalMetadata:
        ((flags & CLIENT_OPTIONAL_RESULTSET_METADATA) |
          (extendedFlags & MARIADB_CACHE_METADATA)) !==
        0,
    };
    this.#phase = 'authentication';
    response.writeInt32LE((clientFlags & ~DECLINED_FLAGS) | (this.#hasTls ? CLIENT_SSL : 0));
    if (!this.#hasTls) return this.#encodeForServer(response);
    this.#connection.writeToServer(this.#encodeForServer(response.subarray(0, SSL_REQUEST_LENGTH)));
    return this.#connection.startTls().then(() => this.#encodeForServer(response));
  }

  /**
   * The client, without TLS, wants to encrypt its password with an RSA key. The server, on a secure
   * transport, would take that request for the password. So the proxy's key stands in.
   */
  #exchangePassword(payload: Buffer): Buffer {
    keyPair ??= generateKeyPairSync('rsa', { modulusLength: 2048 });
    if (payload.length === 1 && payload[0] !== 0) {
      this.#hasSentPublicKey = true;
      const pem = keyPair.publicKey.export({ type: 'spki', format: 'pem' });
      const response = Buffer.concat([Buffer.of(MORE_DATA), Buffer.from(pem)]);
      this.#connection.writeToClient(this.#encodeForClient(response));
      return NO_BYTES;
    }
    const isEncrypted = this.#hasSentPublicKey || payload.length >= MIN_CIPHERTEXT_LENGTH;
    this.#isPasswordDue = this.#hasSentPublicKey = false;
    if (!isEncrypted) return this.#encodeForServer(payload);
    const key = { key: keyPair.privateKey, padding: constants.RSA_PKCS1_OAEP_PADDING };
    try {
      const password = privateDecrypt(key, payload);
      for (const [index, byte] of password.entries())
        password[index] = byte ^ (this.#nonce[index % NONCE_LENGTH] as number);
      return this.#encodeForServer(password);
    } catch {
      throw new ProtocolError(
        'the client encrypted its password with a pinned RSA key. Let it request the public key instead',
      );
    }
  }

  #encodeForClient(payload: Buffer): Buffer {
    return encodePacket(this.#clientSequenceId++, payload);
  }

  #encodeForServer(payload: Buffer): Buffer {
    return encodePacket(this.#serverSequenceId++, payload);
  }
}
