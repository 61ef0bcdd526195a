/** Call options with both callbacks, and what those have been called with, in order. */
export function listening(options) {
  const heard = [];
  const onHeaders = (headers) => heard.push({ headers });
  const onTrailers = (trailers) => heard.push({ trailers });
  return { heard, options: { ...options, onHeaders, onTrailers } };
}
