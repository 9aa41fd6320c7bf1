"""The frames of ESPHome's native API: plain, or encrypted by the Noise protocol."""

import asyncio
import struct

from aioesphomeapi.core import MESSAGE_TYPE_TO_PROTO
from cryptography.exceptions import InvalidTag
from google.protobuf.message import DecodeError, Message
from noise.connection import NoiseConnection
from noise.exceptions import NoiseInvalidMessage, NoiseValueError

from plosive.errors import InputError

PLAIN, ENCRYPTED = b"\0", b"\1"
"""The first byte of every frame."""
MOST_BYTES = 65_535
"""In one message, which is all that an encrypted frame can hold."""
MOST_UNSENT_BYTES = 1 << 20
_NOISE = b"Noise_NNpsk0_25519_ChaChaPoly_SHA256"
_PROLOGUE = b"NoiseAPIInit"
_WRONG_KEY = b"Handshake MAC failure"
"""Home Assistant asks for the key again only if it is told this, in these words."""
_NUMBERS = {kind: number for number, kind in MESSAGE_TYPE_TO_PROTO.items()}
_SIZE, _HEADER = struct.Struct(">H"), struct.Struct(">HH")


class Link:
    """One connection's messages. It is plain until `shake_hands` has been given a key."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._noise: NoiseConnection | None = None

    async def shake_hands(self, key: bytes, name: str, mac: str) -> None:
        """Answer a client's Noise handshake, which proves that it has the key."""
        hello = await self._read_encrypted_frame()
        self._write_encrypted_frame(b"\1%s\0%s\0" % (name.encode(), mac.encode()))
        noise = NoiseConnection.from_name(_NOISE)
        noise.set_as_responder()
        noise.set_psks(key)
        noise.set_prologue(_PROLOGUE + _SIZE.pack(len(hello)) + hello)
        noise.start_handshake()
        opening = await self._read_encrypted_frame()
        try:
            noise.read_message(opening[1:])
        except (InvalidTag, NoiseValueError, ValueError):
            self._write_encrypted_frame(b"\1" + _WRONG_KEY)
            raise InputError("it has another encryption key") from None
        self._write_encrypted_frame(b"\0" + noise.write_message())
        self._noise = noise

    async def read(self) -> Message | None:
        """Return the next message, or None for one of a kind that is newer than our library."""
        try:
            number, body = await (self._read_encrypted() if self._noise else self._read_plain())
            kind = MESSAGE_TYPE_TO_PROTO.get(number)
            message: Message | None = kind.FromString(body) if kind else None
        except (DecodeError, NoiseInvalidMessage, struct.error):
            raise InputError("a malformed message") from None
        return message

    def send(self, message: Message) -> None:
        """Queue a message. A peer that has stopped reading is cut off."""
        if self._writer.is_closing():
            return
        number, body = _NUMBERS[type(message)], message.SerializeToString()
        if self._noise:
            self._write_encrypted_frame(self._noise.encrypt(_HEADER.pack(number, len(body)) + body))
        else:
            self._writer.write(PLAIN + _varint(len(body)) + _varint(number) + body)
        if self._writer.transport.get_write_buffer_size() > MOST_UNSENT_BYTES:
            self._writer.transport.abort()

    def close(self) -> None:
        self._writer.close()

    async def _read_plain(self) -> tuple[int, bytes]:
        if await self._reader.readexactly(1) != PLAIN:
            self._writer.write(PLAIN * 3)  # From this, a client learns that there is no key.
            raise InputError("it is no ESPHome client, or has a key where Plosive has none")
        size, number = await self._read_varint(), await self._read_varint()
        if size > MOST_BYTES:
            raise InputError(f"a message is limited to {MOST_BYTES} bytes")
        return number, await self._reader.readexactly(size)

    async def _read_varint(self) -> int:
        value = 0
        for shift in range(0, 28, 7):
            [byte] = await self._reader.readexactly(1)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise InputError("a malformed message")

    async def _read_encrypted(self) -> tuple[int, bytes]:
        assert self._noise
        data = self._noise.decrypt(await self._read_encrypted_frame())
        return _HEADER.unpack_from(data)[0], data[_HEADER.size :]

    async def _read_encrypted_frame(self) -> bytes:
        if await self._reader.readexactly(1) != ENCRYPTED:
            self._write_encrypted_frame(b"\1Encryption is required")
            raise InputError("it came without the encryption key")
        [size] = _SIZE.unpack(await self._reader.readexactly(_SIZE.size))
        return await self._reader.readexactly(size)

    def _write_encrypted_frame(self, data: bytes) -> None:
        self._writer.write(ENCRYPTED + _SIZE.pack(len(data)) + data)


def _varint(number: int) -> bytes:
    return (
        bytes([number & 0x7F | 0x80]) + _varint(number >> 7) if number > 0x7F else bytes([number])
    )
