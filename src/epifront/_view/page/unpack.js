// The inverse of packing.py.

/** The rows of a packed array, each a Float32Array. */
async function unpack({ rows, columns, dropped, data }) {
  const text = atob(data);
  const deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const size = rows * columns;
  const planes = new Uint8Array(4 * size);
  const inflater = new DecompressionStream("deflate");
  const [writer, reader] = [inflater.writable.getWriter(), inflater.readable.getReader()];
  writer.write(deflated);
  writer.close();
  for (let at = 0, part; !(part = await reader.read()).done; at += part.value.length) planes.set(part.value, at);

  const codes = new Int32Array(size);
  for (let i = 0; i < size; i++) {
    const folded = planes[i] | (planes[size + i] << 8) | (planes[2 * size + i] << 16) | (planes[3 * size + i] << 24);
    codes[i] = (folded >>> 1) ^ -(folded & 1);
  }
  for (let pass = 0; pass < 2; pass++) for (let i = columns; i < size; i++) codes[i] += codes[i - columns];
  for (let i = 0; i < size; i++) codes[i] <<= dropped;
  const values = new Float32Array(codes.buffer);
  return Array.from({ length: rows }, (_, row) => values.subarray(row * columns, (row + 1) * columns));
}

async function unpackRow(packed) {
  return packed && (await unpack(packed))[0];
}
