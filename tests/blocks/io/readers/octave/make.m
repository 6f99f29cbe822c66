% Writes the files beside it, so that the tests need no Octave. Run it here: octave-cli make.m
save_header_format_string('# Created by Octave');

% Each entry tells where it is: counting from 0, H(b, u, r, t) = (10 b + u) + (10 r + t + 1) i.
[b, u, r, t] = ndgrid(0:4, 0:1, 0:2, 0:3);
H = complex(10 * b + u, 10 * r + t + 1);
M = squeeze(H(2, 1, :, :));

for b = 1:5
  for u = 1:2
    grid{b, u} = squeeze(H(b, u, :, :));
  end
  packets(b).csi = grid{b, 1};
  packets(b).time = b;
end
trace = {struct('csi', grid{1, 1}), struct('csi', grid{2, 1})};
ragged = {grid{1, 1}, grid{2, 1}(:, 1:2), []};
lab.place = 'Zürich, 20 °C 📡';
lab.rooms = ['a1'; 'b2'];
lab.H = M;
counts = int16(real(M));
diagonal = 2i * eye(2);
gaps = [NaN, Inf; NA, 1];
decoy = ["text\n# name: H\n# type: scalar\n1"];
span = 1:5;
thin = sparse(real(M));
nothing = {};

names = {'decoy', 'H', 'M', 'grid', 'packets', 'trace', 'ragged', 'lab', 'counts', 'diagonal', ...
         'gaps', 'span', 'thin', 'nothing'};
save('-v6', 'v6.mat', names{~strcmp(names, 'lab')});
save('-v7', 'v7.mat', names{:});
save('-hdf5', 'hdf5.h5', 'decoy', 'H', 'M', 'trace', 'ragged', 'lab', 'span', 'nothing');
save('-hdf5', 'cells.h5', 'grid', 'packets');
gain = 3;
after_function = {@(x) gain * x, M};
save('-text', 'text.txt', names{:}, 'after_function');
save('-v4', 'v4.mat', 'decoy', 'M');
save('-binary', 'binary.bin', 'M');
save('-zip', 'text.gz', 'M');
csvwrite('M.csv', M);
