// The page opens on the pixel of the cloud that is nearest to the middle of the scene.

startMaps();
startPanel();
startCloud();
startPicks();
document.body.classList.add("live");

const offCentre = (pixel) => Math.hypot(rowOf(pixel) - rows / 2, colOf(pixel) - cols / 2);
select([...data.cloud.pixels].sort((a, b) => offCentre(a) - offCentre(b))[0] ?? 0);
openPanel(false);
