// The band that says whether RF is on. It asks the server itself, and believes an answer for only so long.
(() => {
  const EVERY_MS = 250;
  const BELIEVED_MS = 1500;
  const LOST = { tone: "lost", rf: "No connection to Modestir. RF may be on. Do not touch the cables." };
  const title = document.title;
  let glance = null;
  let asked = performance.now(); // when the question behind `glance` left

  function show() {
    const isStale = performance.now() - asked > BELIEVED_MS;
    const shown = isStale ? LOST : glance || { tone: "idle", rf: "Connecting…" };
    const band = document.getElementById("rf");
    if (band.textContent !== shown.rf) band.textContent = shown.rf;
    band.className = `rf rf-${shown.tone}`;
    document.documentElement.classList.toggle("lost", shown === LOST);
    document.title = shown.tone === "on" ? `RF ON · ${title}` : title;
    if (shown === glance && shown !== LOST) document.dispatchEvent(new CustomEvent("glance", { detail: glance }));
  }

  async function ask() {
    const now = performance.now();
    try {
      const answer = await fetch("/state", { cache: "no-store", signal: AbortSignal.timeout(BELIEVED_MS) });
      glance = answer.ok ? await answer.json() : LOST;
    } catch {
      glance = LOST;
    }
    asked = now;
    show();
    setTimeout(ask, EVERY_MS);
  }

  // A hidden tab's timers are slowed, so what it last heard is judged anew as it comes back.
  document.addEventListener("visibilitychange", show);
  setInterval(show, EVERY_MS);
  ask();
})();
