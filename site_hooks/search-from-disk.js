// A page that is opened from the disk may not start a worker from a file, but it may from a blob.
// assets.py fills in the text of the theme's search worker.
if (location.protocol === "file:") {
  const blob = new Blob([WORKER_SOURCE], { type: "text/javascript" });
  window.Worker = class extends Worker {
    constructor(address, options) {
      super(String(address).includes("workers/search.") ? URL.createObjectURL(blob) : address, options);
    }
  };
}
