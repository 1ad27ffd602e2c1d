% One case a line, each of which sets x. Run `python tests/matlab/test_interpreter.py` to record Octave's values.
x = -2^2 + 2^-1 + 2^3^2;
x = [1 -2, 3 - 1, 4 -1];
a = 2; x = [a' a', a (1), a(1), -a^2];
x = 1:3 + 1;
x = ~0 + 1 < 2 | 0 & 1;
x = 2.^[1 2]./[4 8].\1;
a = [1 2; 3 4]; x = a'*a^2/a + a\[1 0; 0 2];
a = [1 2; 3 4]; x = [a(:)' a(end, :) a(end) a(:, 1).'];
x = []; x(3) = 1; x(2, 2) = 5;
x = zeros(2, 1); x(4) = 3;
x = 1:6; x([1 3]) = []; x(x > 4) = 0;
x = eye(3); x(:, 2) = []; x(end + 1, :) = [7 8];
a = reshape(1:12, 2, 3, 2); x = [a(2, 3, 2), size(a), squeeze(a(1, 2, :))', a(2, 5)];
x = [1; 2] + [10 20];
x = 0:0.1:0.3;
x = 5:-2:0;
x = 0; for k = [1 2; 3 4], x = x + k(2); end
x = 0; for k = 1:10, if mod(k, 2), continue, elseif k > 6, break, end, x = x + k; end
x = 1; while x < 100, x = 3*x; end
switch 'b', case 'a', x = 1; case {'b', 'c'}, x = 2; otherwise, x = 3; end
try, error('no %d', 3); catch problem, x = 7; end
if [], x = 1; elseif [1 0], x = 2; else, x = 3; end
s.a.b = 1; s.('c') = [4 5]; s.c(2) = 6; x = [s.a.b s.c numel(fieldnames(s)) isfield(s, 'z')];
s(2).v = 3; s(1).v = 4; x = [s.v];
c = {1, 'ab', [2 3]}; c{5} = 9; x = [c{[1 3 5]} numel(c) isempty(c{4})];
f = @(a, b) a - b; k = 2; g = @(a) f(a, k); k = 5; x = g(1) + feval(f, 1, k);
x = cellfun(@(v) 2*v, {1, 2}) + arrayfun(@(v) v^2, [3 4]);
x = cellfun(@length, {'a', 'bcd'}) + cellfun('isempty', {1, []});
for k = 1:2, eval(['v' int2str(k) ' = ' num2str(k/3) ';']); end; x = [v1 v2];
x = double([num2str(pi) num2str(1234.56789) num2str(-1e-7) num2str(12) num2str(pi, 8)]);
x = double(sprintf('%d|%5.2f|%s|%g%%', 3, 2.345, 'ab', 1e-5));
x = double(sprintf('%d,', [1 2 3]));
x = double([strtrim('  a ') deblank('b  ') upper('c') strrep('dxd', 'x', 'yy') strcat('e ', 'f') 'it''s']);
n = {'a'; 'ab'; 'b'}; x = [find(strcmp(n, 'ab')), strmatch('a', n)', strmatch('a', n, 'exact'), ismember('b', n)];
n = char('a', 'bcd'); x = [size(n), double(deblank(n(1, :))), str2double('1e3'), str2num('2*3')];
x = [mod(-7, 3) rem(-7, 3) round(-2.5) fix(-2.7) floor(-2.1) ceil(2.1) sign(-3) nthroot(-8, 3) mod(5, 0)];
x = [real((-8)^(1/3)) imag(sqrt(-4)) isreal(log(-1)) abs(3 + 4i)];
a = [1 5; 7 2]; [m, k] = max(a); x = [m k min(a, [], 2)' max(a(:)) max(1, NaN) sum(a) prod(a, 2)' cumsum(a(1, :))];
a = [1 2 4 8]; x = [mean(a) median(a) std(a) var(a, 1) diff(a) norm(a) norm(a, 1) any(a > 7) all(a > 1)];
a = [4 1; 1 3]; x = [inv(a) chol(a) eig(a) diag(a) kron([1 2], a) expm(a)]; x(1) = det(a) + trace(a);
[s, k] = sort([3 1 2], 'descend'); x = [s k unique([2 1 2]) setdiff(1:4, [2 3]) find([0 1 1], 1) fliplr(1:2)];
x = [repmat([1 2], 2, 2) ones(2, 1) linspace(0, 1, 2)' diag([1 2]) triu(ones(2)) circshift([1; 2], 1)];
x = [normcdf(0.3) normpdf(1, 2, 3) norminv(0.9) logncdf(0.5, -0.1, 0.3) gamma(4.5) gammaln(9) erf(0.2) gammainc(1, 2)];
x = [polyval([1 2 3], 2) polyfit([0 1 2], [1 3 5], 1) sort(roots([1 -3 2]))' interp1([0 2], [0 4], 0.5)];
x = [cov([1 2; 2 5; 4 4]) corrcoef([1 2 4], [2 5 4]) [1 1; 1 2; 1 3]\[1; 2; 2]];
x = [fzero(@(v) v^3 - 2, 1) fzero(@(v) cos(v) - v, [0 1]) quad(@(v) exp(-v.^2), 0, 1)];
x = fsolve(@(v) [v(1)^2 + v(2) - 3; v(1) - v(2)], [1; 1], optimset('TolFun', 1e-14, 'TolX', 1e-14));
[a, b] = deal(1, 2); [~, c] = size(ones(2, 5)); x = [a b c exist('a', 'var') exist('zz', 'var')];
x = 1; x += 2; if x != 2, x *= 3; endif
a = 1; b = 2; clear a; x = [exist('a', 'var') exist('b', 'var')];
[t, r] = strtok('ab cd'); x = double([t '|' r]);
x = [union([3 1], [2 1]) sub2ind([2 3], 2, 2) reshape(toeplitz([1 2]), 1, 4)];
x = [gaminv(0.3, 2, 3) betainv(0.3, 2, 3) chi2inv(0.9, 2) tcdf(1, 4) tinv(0.9, 4) gampdf(1, 2, 3) betapdf(0.3, 2, 3)];
