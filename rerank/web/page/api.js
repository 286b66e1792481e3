// The server's routes. A failure is thrown with the server's own message.

export const session = { token: sessionStorage.getItem("token") ?? "" };

export async function ask(route, parameters = {}, { body, signal } = {}) {
  const query = Object.entries(parameters)
    .filter(([, value]) => value != null)
    .map(([name, value]) => `${name}=${encoded(String(value))}`);
  const headers = session.token ? { Authorization: `Bearer ${encodedToken()}` } : {};
  const method = body ? "POST" : "GET";
  let response;
  try {
    response = await fetch(`${route}?${query.join("&")}`, { method, headers, body, signal });
  } catch (error) {
    if (signal?.aborted) throw error;
    throw new Error("The server does not answer, or the file cannot be read. Check both.");
  }
  if (response.ok) return response;
  const { status } = response;
  const answer = await response.json().catch(() => ({ error: `The server answered ${status}.` }));
  const message = status === 401 ? "The token is missing or wrong. Enter it in the box." : answer.error;
  throw Object.assign(new Error(message), { status });
}

// A header holds only ASCII, as does every right token.
function encodedToken() {
  return session.token.replace(/[^!-~]/g, "?");
}

// The bytes of a file's name that are not UTF-8 arrive as lone surrogates, and go back as bytes.
function encoded(text) {
  const escape = (character) => {
    const code = character.codePointAt(0);
    const isSurrogate = code >= 0xd800 && code <= 0xdfff;
    return isSurrogate ? `%${(code & 0xff | 0x80).toString(16)}` : encodeURIComponent(character);
  };
  return Array.from(text, escape).join("");
}
